/* cmocka, after the headers that it needs. */
#ifndef TESTS_UNIT_TESTING_H
#define TESTS_UNIT_TESTING_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

/* cmocka passes each test a state, which these do not use. */
#define TEST(name) static void name(void **state __attribute__((unused)))

#endif
