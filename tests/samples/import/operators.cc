// The program behind operators.valgrind. See README.md.
#include <cstdio>
#include <new>
#include <sys/wait.h>
#include <unistd.h>

int main() {
    const std::align_val_t wide{64};
    operator delete(operator new(1));
    operator delete[](operator new[](2));
    operator delete(operator new(3), 3);
    operator delete[](operator new[](4), 4);
    std::fputs("a line of output\nand half of one: ", stderr);
    operator delete(operator new(5, std::nothrow), std::nothrow);
    operator delete(operator new(6, wide), wide);
    operator delete[](operator new[](7, wide), 7, wide);
    operator delete[](operator new[](8, wide, std::nothrow), wide, std::nothrow);
    void *shared = operator new(9);
    if (fork() == 0) {
        operator delete(shared);
        operator delete(operator new(10));
        _exit(0);
    }
    wait(nullptr);
    operator delete(shared);
}
