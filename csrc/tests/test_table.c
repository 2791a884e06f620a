#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "records/api.h"
#include "tests/harness.h"

enum { FIELDS = 3, LONGEST_TEXT = 80 };
static const int PLACES[FIELDS] = {1, -1, 0};

static void fill_at_random(char *text, size_t size, const char *letters, unsigned *seed)
{
    for (size_t k = 0; k < size; k++)
        text[k] = letters[(size_t)rand_r(seed) % strlen(letters)];
}

/* The copy has no terminator, so a sanitizer sees any look past the field's end. */
static double read_field(const char *field, size_t size, enum field_form form)
{
    char *copy = memcpy(malloc(size), field, size), *unread = malloc(size + 1);
    double value;
    int64_t line;
    table_read_column(copy, &(struct text_span){0, (int64_t)size}, 1, form, '.', &value, &line, unread);
    free(copy);
    free(unread);
    return value;
}

TEST(table_number_is_read_exactly_when_and_as_strtod_reads_it)
{
    unsigned seed = 1;
    int numbers = 0;
    for (int k = 0; k < 100000; k++) {
        char field[LONGEST_TEXT] = "", *rest;
        size_t size = 1 + (size_t)rand_r(&seed) % 26;
        fill_at_random(field, size, "012345678901234567890123456789000999..e-+", &seed);
        double expected = strtod(field, &rest), value = read_field(field, size, FIELD_NUMBER);
        CHECK(*rest ? isnan(value) : !memcmp(&value, &expected, sizeof value));
        numbers += !*rest;
    }
    CHECK(numbers > 20000);
}

TEST(table_clock_is_read_as_seconds_and_other_forms_are_left)
{
    CHECK(read_field("0:00:07", 7, FIELD_CLOCK) == 7);
    CHECK(read_field("100:02:03.125", 13, FIELD_CLOCK) == 360123.125);
    const char *others[] = {"1:02",       "1:02:3",   "1:02:034", "1:02:03:04",
                            "2d 1:02:03", "-1:02:03", ":02:03",   "7"};
    for (size_t k = 0; k < sizeof others / sizeof *others; k++)
        CHECK(isnan(read_field(others[k], strlen(others[k]), FIELD_CLOCK)));
}

/* Every buffer has just the room that the interface asks for. */
TEST(table_reader_stays_inside_its_buffers_on_random_text)
{
    unsigned seed = 2;
    for (int k = 0; k < 30000; k++) {
        int64_t size = 1 + (unsigned)rand_r(&seed) % LONGEST_TEXT, room = 0;
        char *text = malloc((size_t)size), *unread = malloc((size_t)size);
        fill_at_random(text, (size_t)size, "00112233::..,,;\"\"  \t\n-e\xb0", &seed);
        text[size - 1] = '\n';
        for (int64_t at = 0; at < size; at++)
            room += text[at] == '\n';
        struct table_row *rows = calloc((size_t)room, sizeof *rows);
        struct text_span *spans = calloc((size_t)room * 2, sizeof *spans);
        int64_t count = table_split(text, size, ",; \t"[k % 4], PLACES, FIELDS, rows, spans, room);
        for (int place = 0; place < 2; place++) {
            const struct text_span *column = spans + place * room;
            for (int64_t row = 0; row < count; row++)
                CHECK(rows[row].text.start <= column[row].start && column[row].start <= column[row].end &&
                      column[row].end <= rows[row].text.end);
            double values[LONGEST_TEXT];
            int64_t lines[LONGEST_TEXT];
            CHECK(table_read_column(text, column, count, k % 3, ',', values, lines, unread) <= size);
        }
        free(text);
        free(unread);
        free(rows);
        free(spans);
    }
}
