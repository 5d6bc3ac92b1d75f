#include "fuzz/runtime/run/carrier.h"

#include <linux/futex.h>
#include <stdio.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

static const carrier *borrower; /* NULL if each thread runs for itself */

static bool has_wrfsbase;

static void give_real_turn(carrier *to) {
    atomic_store(&to->has_turn, 1);
    syscall(SYS_futex, &to->has_turn, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
}

static void await_real_turn(carrier *self) {
    while (atomic_exchange(&self->has_turn, 0) == 0) {
        syscall(SYS_futex, &self->has_turn, FUTEX_WAIT_PRIVATE, 0, NULL, NULL, 0);
    }
}

#ifdef __x86_64__
/* Thread-local storage, pthread_self and the sanitizers' view of the stack all follow from the
 * thread pointer, so to the code that runs, this is another thread. */
void allocfuzz_swap_stacks(void **saved, void *stack, void *thread_pointer, long by_instruction);
/* Leaves its stack to be swapped to, sets `*ready`, and sleeps for ever without using either. */
void allocfuzz_lend_stack(void **saved, atomic_int *ready);
#define PUSH_REGISTERS "push %rbx; push %rbp; push %r12; push %r13; push %r14; push %r15\n"
#define TEXT_OF(number) #number
#define CALL_KERNEL(number) "mov $" TEXT_OF(number) ", %eax; syscall\n"
__asm__(".pushsection .text\n"
        "allocfuzz_swap_stacks:\n" PUSH_REGISTERS
        "mov %rsp, (%rdi); mov %rsi, %rsp; test %rcx, %rcx; jz 1f; wrfsbase %rdx; jmp 2f\n"
        "1: mov $0x1002, %edi; mov %rdx, %rsi\n" /* ARCH_SET_FS */
        CALL_KERNEL(
            SYS_arch_prctl) "2: pop %r15; pop %r14; pop %r13; pop %r12; pop %rbp; pop %rbx; ret\n"
                            "allocfuzz_lend_stack:\n" PUSH_REGISTERS
                            "mov %rsp, (%rdi); mov %rsi, %rdi; movl $1, (%rdi)\n"
                            "mov $129, %esi; mov $1, %edx\n" /* FUTEX_WAKE_PRIVATE, for one */
        CALL_KERNEL(SYS_futex) "1:" CALL_KERNEL(SYS_pause) "jmp 1b\n"
                                                           ".popsection");

#define CAN_BORROW true

static void *own_thread_pointer(void) {
    void *pointer;
    __asm__ volatile("mov %%fs:0, %0" : "=r"(pointer));
    return pointer;
}
#else
#define allocfuzz_swap_stacks(...) (void)0
#define allocfuzz_lend_stack(...) (void)0
#define CAN_BORROW false
#define own_thread_pointer() NULL
#endif

static void note_identity(carrier *self) {
    self->id = pthread_self();
    self->kernel_id = gettid();
    self->thread_pointer = own_thread_pointer();
    self->is_started = true;
}

void carrier_adopt(carrier *first, bool borrows) {
    *first = (carrier){0};
    note_identity(first);
    borrower = borrows && CAN_BORROW ? first : NULL;
    has_wrfsbase = getauxval(AT_HWCAP2) & 2; /* HWCAP2_FSGSBASE */
}

static void *carry(void *argument) {
    carrier *const self = argument;
    note_identity(self);
    if (borrower != NULL) {
        /* No handler may run on a stack that is lent out, not even libc's own. */
        syscall(SYS_rt_sigprocmask, 0 /* SIG_BLOCK */, &(unsigned long long){~0ULL}, NULL, 8);
        allocfuzz_lend_stack(&self->stack, &self->starter->has_turn);
    } else {
        carrier_pass(self, self->starter);
    }
    self->serve(self->argument);
    return NULL;
}

void carrier_start(carrier *started, carrier *starter, void (*serve)(void *argument),
                   void *argument) {
    *started = (carrier){.serve = serve, .argument = argument, .starter = starter};
    pthread_t id;
    const int error = pthread_create(&id, NULL, carry, started);
    if (error != 0) {
        fprintf(stderr, "allocfuzz: cannot start a thread: %s\n", strerror(error));
        _exit(2);
    }
    await_real_turn(starter);
}

void carrier_pass(carrier *from, carrier *to) {
    if (borrower != NULL) {
        allocfuzz_swap_stacks(&from->stack, to->stack, to->thread_pointer, has_wrfsbase);
    } else {
        give_real_turn(to);
        await_real_turn(from);
    }
}

const carrier *carrier_at_work(const carrier *holder) {
    return borrower != NULL ? borrower : holder;
}
