/* Two windows of pages, one simulated and one real, that get the same calls. */
#ifndef TESTS_OS_TWINS_H
#define TESTS_OS_TWINS_H

#include "fuzz/common/base/numbers.h"

enum { PAGE = 4096, WINDOW_PAGES = 24, FILE_PAGES = 16 };
enum { SIMULATED, REAL, SIDES };

typedef struct {
    rng random;
    char *window[SIDES];
    int file[SIDES], read_only_file[SIDES];
    bool is_of_break; /* the windows start where the breaks did */
    bool has_files;   /* and shared memory */
    size_t break_bytes;
    /* Linux has made a choice that the simulation did not, so the twins differ from here on. */
    bool has_parted;
    /* MADV_FREE and MAP_DROPPABLE let Linux drop the page at any time. */
    bool may_be_zero[WINDOW_PAGES];
} twins;

typedef struct {
    long value;
    int error;
    bool is_misuse; /* the simulation reports it, where Linux would do harm or nothing */
} outcome;

/* differential.c */
void note(const char *format, ...) __attribute__((format(printf, 1, 2)));
void require(bool holds, const char *what);
outcome call_on(int side, long number, const long arguments[6]);
bool really_mapped(const char *start, size_t size);
/* Compares faults and contents. */
void compare_page(char *const page[SIDES], bool may_be_zero);
void write_page(char *const page[SIDES], size_t offset, char value);

/* steps.c */
void take_step(twins *self);

#endif
