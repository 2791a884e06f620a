/* Reads the numbers of a run's CSV files and of other testers' logs, and writes a run's rows. */
#pragma once

#include "core/api.h"

/* `text` is whole lines of `fields` fields each; empty lines are skipped. Field f of row r goes to
 * `columns[places[f] * room + r]`, or nowhere if its place is negative. `room` is at least the count of
 * lines. Returns the count of rows, or -n if line n has another count of fields, or no number where one is
 * wanted. */
int64_t csv_read(const char *text, int64_t size, const int *places, int fields, double *columns,
                 int64_t room);

/* The bytes from `start` up to, but not including, `end`. */
struct text_span {
    int64_t start, end;
};

struct table_row {
    struct text_span text;
    int64_t line;   /* from 0 */
    int64_t width;  /* the count of its fields */
    int64_t indent; /* the count of empty fields at its start */
};

/* Finds the rows and fields of `text`, which must end in a newline. Lines with only empty fields are skipped.
 * Field f of row r goes to `spans[places[f] * room + r]`, without its quotes and surrounding blanks, or
 * nowhere if its place is negative. A field that the row lacks is empty. A space as the delimiter stands for
 * any run of blanks. `room` is at least the count of lines. Returns the count of rows. */
int64_t table_split(const char *text, int64_t size, char delimiter, const int *places, int fields,
                    struct table_row *rows, struct text_span *spans, int64_t room);

enum field_form { FIELD_TEXT, FIELD_NUMBER, FIELD_CLOCK };

/* Reads `count` fields that `table_split` found: decimal numbers, rounded as strtod rounds them, or h:mm:ss
 * as seconds. A point is always a decimal sign, and so is `decimal_sign`. Any other field is left to the
 * caller: it is added to `unread` as a line, unless it repeats the last one there, and `unread_lines` gets
 * that line's index in place of -1. `unread` needs room for the whole text. Returns the bytes put there. */
int64_t table_read_column(const char *text, const struct text_span *spans, int64_t count,
                          enum field_form form, char decimal_sign, double *values, int64_t *unread_lines,
                          char *unread);

/* A column that the supervisor adds to every row. */
struct extra_column {
    double value, per_s; /* at the format's `extras_time_s` */
    char text[16];       /* written instead, while `per_s` is 0 */
};

struct row_format {
    char **step_fields; /* for each segment */
    bool has_unix_time;
    double origin_unix_s;
    int32_t extra_count;
    struct extra_column *extras;
    double extras_time_s;
};

/* Writes as many rows as fit, as lines of the data file, and returns their count. `size` is the room in
 * `text`, and becomes the count of bytes written. */
int64_t csv_write_rows(const struct row *rows, int64_t count, const struct row_format *format, char *text,
                       int64_t *size);
