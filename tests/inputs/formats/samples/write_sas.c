/* Writes survey.sas7bdat and survey.sas7bcat, which hold the invented table of tests/inputs/reading.py.
 * Sex is coded 7 and 8, so that only the catalogue says which is which.
 *
 *     cc write_sas.c -lreadstat -o /tmp/write_sas && /tmp/write_sas
 */
#include <readstat.h>

static ssize_t put(const void *bytes, size_t size, void *file) { return fwrite(bytes, 1, size, file); }

static readstat_writer_t *start(void) {
    readstat_writer_t *writer = readstat_writer_init();
    readstat_set_data_writer(writer, put);
    return writer;
}

int main(void) {
    const char *ages[] = {"60-64", "65+"};
    const double cases[] = {120, 310, 95, 402}, totals[] = {1500, 1250, 1620, 1875};

    readstat_writer_t *catalogue = start();
    readstat_label_set_t *sexes = readstat_add_label_set(catalogue, READSTAT_TYPE_DOUBLE, "SEXF");
    readstat_label_double_value(sexes, 7, "Male");
    readstat_label_double_value(sexes, 8, "Female");
    readstat_begin_writing_sas7bcat(catalogue, fopen("survey.sas7bcat", "wb"));

    readstat_writer_t *data = start();
    readstat_variable_t *sex = readstat_add_variable(data, "SEX", READSTAT_TYPE_DOUBLE, 8);
    readstat_variable_t *age = readstat_add_variable(data, "AGE", READSTAT_TYPE_STRING, 8);
    readstat_variable_t *limited = readstat_add_variable(data, "CASES", READSTAT_TYPE_DOUBLE, 8);
    readstat_variable_t *total = readstat_add_variable(data, "TOTAL", READSTAT_TYPE_DOUBLE, 8);
    readstat_variable_set_format(sex, "SEXF");
    readstat_begin_writing_sas7bdat(data, fopen("survey.sas7bdat", "wb"), 4);
    for (int row = 0; row < 4; row++) {
        readstat_begin_row(data);
        readstat_insert_double_value(data, sex, 7 + row / 2);
        readstat_insert_string_value(data, age, ages[row % 2]);
        readstat_insert_double_value(data, limited, cases[row]);
        readstat_insert_double_value(data, total, totals[row]);
        readstat_end_row(data);
    }
    return readstat_end_writing(catalogue) || readstat_end_writing(data);
}
