#include <stdlib.h>
#include <string.h>

#include "records/api.h"
#include "tests/harness.h"

enum { FIELDS = 3, ROOM = 4 };
static const int PLACES[FIELDS] = {1, -1, 0};
static double columns[2 * ROOM];

/* The copy has no terminator, so a sanitizer sees any look past the last line's end. */
static int64_t read_copy(const char *text, size_t size)
{
    char *copy = memcpy(malloc(size), text, size);
    int64_t rows = csv_read(copy, (int64_t)size, PLACES, FIELDS, columns, ROOM);
    free(copy);
    return rows;
}

static int64_t read_text(const char *text)
{
    return read_copy(text, strlen(text));
}

TEST(csv_fields_go_to_their_places_across_empty_lines_and_either_line_end)
{
    CHECK_EQUAL(read_text("0.1,REST,-3.25\r\n\r\n\n7,,1e-3\n"), 2);
    CHECK(columns[0] == -3.25 && columns[1] == 1e-3);
    CHECK(columns[ROOM] == 0.1 && columns[ROOM + 1] == 7);
}

TEST(csv_numbers_of_any_length_round_as_the_compiler_rounds_them)
{
    CHECK_EQUAL(read_text("1797870000.12345,x,1797870000.1234567\n.5,x,123456789012345678901234567890\n"), 2);
    CHECK(columns[ROOM] == 1797870000.12345 && columns[0] == 1797870000.1234567);
    CHECK(columns[ROOM + 1] == 0.5 && columns[1] == 123456789012345678901234567890.0);
}

TEST(csv_line_that_does_not_fit_is_named)
{
    const char *texts[] = {"1,x,2\n1,x\n",    "1,x,2\n1,x,2,3\n", "1,x,2\n1,x,\n",    "1,x,2\n1,x,-\n",
                           "1,x,2\n1,x, 2\n", "1,x,2\n1V,x,2\n",  "1,x,2\n1,x\r,2\n", "\n1,x,2e\n"};
    for (size_t k = 0; k < sizeof texts / sizeof *texts; k++)
        CHECK_EQUAL(read_text(texts[k]), -2);
}

TEST(csv_reader_stays_inside_a_line_with_any_one_byte_damaged)
{
    for (size_t at = 0; at < strlen("-1.5,ab,2e3\r"); at++)
        for (int byte = 0; byte < 256; byte++) {
            char line[] = "-1.5,ab,2e3\r\n";
            line[at] = (char)byte;
            int64_t rows = read_copy(line, sizeof line - 1);
            CHECK(rows == 1 || rows == -1 || (rows == -2 && byte == '\n'));
        }
}
