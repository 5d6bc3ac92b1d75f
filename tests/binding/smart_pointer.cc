/* bound allocate, the destructor of its result of Cells */

/* The real <memory> takes long to compile. */
namespace std {
template <class T, class Deleter> class unique_ptr {
    T *held;
    Deleter deleter;

  public:
    unique_ptr(T *block, Deleter its) : held(block), deleter(its) {}
    unique_ptr(unique_ptr &&other) : held(other.held), deleter(other.deleter) {
        other.held = nullptr;
    }
    ~unique_ptr() {
        if (held != nullptr) {
            deleter(held);
        }
    }
    T *get() const {
        return held;
    }
};
} // namespace std

class Cells {
    struct Deleter {
        bool *is_used;
        void operator()(void *) {
            *is_used = false;
        }
    };
    alignas(16) char cells[32][16];
    bool used[32];

  public:
    std::unique_ptr<void, Deleter> allocate() {
        for (int i = 0; i < 32; i++) {
            if (!used[i]) {
                used[i] = true;
                return {cells[i], {&used[i]}};
            }
        }
        return {nullptr, {}};
    }
};
