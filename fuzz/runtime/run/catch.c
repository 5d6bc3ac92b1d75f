/* The runtime is C and needs only libc, so it has no `catch`. It gives one frame a personality
 * routine of its own instead, by the Itanium C++ ABI, which gcc and clang both follow. */
#include "fuzz/runtime/run/catch.h"
#include "fuzz/runtime/run/host_thread.h"

#include <setjmp.h>
#include <stddef.h>
#include <string.h>
#include <unwind.h>

/* A class with one base has it here. */
typedef struct class_info {
    const void *vtable;
    const char *name;
    const struct class_info *base;
} class_info;

/* A class with several bases, or with a virtual one. */
typedef struct {
    const void *vtable;
    const char *name;
    unsigned flags, count;
    struct {
        const class_info *type;
        long offset_and_flags;
    } bases[];
} several_bases_info;

/* What precedes the unwinder's part of a thrown object. */
typedef struct {
    const class_info *type;
    void *destructor, *unexpected_handler, *terminate_handler, *next;
    int handler_count, handler_switch;
    void *action_record, *language_data, *catch_temporary, *adjusted;
} exception_header;

extern const char _ZTVN10__cxxabiv120__si_class_type_infoE[] __attribute__((weak));
extern const char _ZTVN10__cxxabiv121__vmi_class_type_infoE[] __attribute__((weak));
void *__cxa_begin_catch(void *exception) __attribute__((weak));
void __cxa_end_catch(void) __attribute__((weak));

static bool derives_from_bad_alloc(const class_info *type) {
    const size_t to_functions = 2 * sizeof(void *); /* where in a vtable an object points */
    if (strcmp(type->name, "St9bad_alloc") == 0) {
        return true;
    }
    if (type->vtable == _ZTVN10__cxxabiv120__si_class_type_infoE + to_functions) {
        return derives_from_bad_alloc(type->base);
    }
    if (type->vtable == _ZTVN10__cxxabiv121__vmi_class_type_infoE + to_functions) {
        const several_bases_info *const several = (const void *)type;
        for (unsigned i = 0; i < several->count; i++) {
            if (derives_from_bad_alloc(several->bases[i].type)) {
                return true;
            }
        }
    }
    return false;
}

static bool is_bad_alloc(const struct _Unwind_Exception *exception) {
    const bool is_plain_cxx = (exception->exception_class & 0xffffffff) == 0x432b2b00; /* "C++\0" */
    return is_plain_cxx && derives_from_bad_alloc(((const exception_header *)exception)[-1].type);
}

__attribute__((used)) static _Unwind_Reason_Code
allocfuzz_personality(int version, _Unwind_Action actions, _Unwind_Exception_Class origin,
                      struct _Unwind_Exception *exception, struct _Unwind_Context *context) {
    (void)version, (void)origin, (void)context;
    if (actions & _UA_HANDLER_FRAME) {
        __cxa_begin_catch(exception);
        __cxa_end_catch();
        siglongjmp(*this_thread.catcher, 1);
    }
    return (actions & _UA_SEARCH_PHASE) && is_bad_alloc(exception) ? _URC_HANDLER_FOUND
                                                                   : _URC_CONTINUE_UNWIND;
}

__attribute__((noinline)) bool call_catching_bad_alloc(void (*body)(void *argument),
                                                       void *argument) {
    __asm__ volatile(".cfi_personality 0x1b, allocfuzz_personality"); /* 0x1b: 32 bits, relative */
    sigjmp_buf here;
    if (sigsetjmp(here, 0) != 0) {
        return false;
    }
    this_thread.catcher = &here;
    body(argument);
    this_thread.catcher = NULL;
    return true;
}
