/* Assertions for tests that also build as 32-bit programs, for which cmocka is not installed. */
#ifndef TESTS_ALLOCATOR_EXPECT_H
#define TESTS_ALLOCATOR_EXPECT_H

#include <stdio.h>
#include <stdlib.h>

#define EXPECT(condition)                                                                          \
    ((condition)                                                                                   \
         ? (void)0                                                                                 \
         : (fprintf(stderr, "%s:%d: %s: expected %s\n", __FILE__, __LINE__, __func__, #condition), \
            exit(1)))

#define RUN_TEST(test) ((test)(), printf("ok %s\n", #test))

#endif
