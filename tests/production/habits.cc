// Correct, and has the habits of a C++ allocator.
#include <cassert>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <new>
#include <string>
#include <thread>

namespace {

std::once_flag started;
std::mutex lock;
std::condition_variable ready;
bool is_ready;
int threads_alive;

struct cache {
    std::string name = std::string(100, 'x');
    cache() {
        threads_alive++;
    }
    ~cache() {
        assert(--threads_alive >= 0 && name.size() >= 100);
#ifdef FAIL_AT_THREAD_EXIT
        assert(!"the destructor runs");
#endif
    }
};

thread_local cache mine;

void start() {
    assert(threads_alive == 0 && !is_ready);
    std::thread([] {
        std::this_thread::sleep_for(std::chrono::hours(1));
        const std::lock_guard<std::mutex> held(lock);
        is_ready = true;
        ready.notify_all();
    }).detach();
    std::unique_lock<std::mutex> held(lock);
    ready.wait(held, [] { return is_ready; });
    mine.name += "grown by libstdc++, and freed by this code";
}

} // namespace

void *my_malloc(std::size_t size) {
    std::call_once(started, start);
    try {
        return mine.name.empty() ? nullptr : operator new(size);
    } catch (const std::bad_alloc &) {
        return nullptr;
    }
}

void my_free(void *block) {
    operator delete(block);
}
