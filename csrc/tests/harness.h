/* TEST(name) { ... } registers itself, so a new test_*.c needs no other edit. A failed check carries on. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct test {
    const char *name;
    void (*run)(void);
    struct test *next;
};

void test_register(struct test *test);
void check_equal(int64_t got, int64_t expected, const char *text, const char *file, int line);
void check_near(double got, double expected, double tolerance, const char *text, const char *file, int line);

#define TEST(behaviour)                                                                                      \
    static void test_##behaviour(void);                                                                      \
    __attribute__((constructor)) static void register_##behaviour(void)                                      \
    {                                                                                                        \
        static struct test test = {.name = #behaviour, .run = test_##behaviour};                             \
        test_register(&test);                                                                                \
    }                                                                                                        \
    static void test_##behaviour(void)

#define CHECK(truth) check_equal((bool)(truth), true, #truth, __FILE__, __LINE__)
#define CHECK_EQUAL(got, expected) check_equal(got, expected, #got, __FILE__, __LINE__)
#define CHECK_NEAR(got, expected, tolerance) check_near(got, expected, tolerance, #got, __FILE__, __LINE__)
