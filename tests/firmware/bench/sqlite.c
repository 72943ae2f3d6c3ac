/* SQLite, with a database in memory. */
#include <sqlite3.h>
#include <stdio.h>
#include <string.h>

static int no_randomness(sqlite3_vfs *vfs, int count, char *bytes) {
    (void)vfs;
    memset(bytes, 1, count);
    return count;
}

int sqlite3_os_init(void) {
    static sqlite3_vfs vfs = {.iVersion = 1, .mxPathname = 64, .zName = "none", .xRandomness = no_randomness};
    return sqlite3_vfs_register(&vfs, 1);
}

int sqlite3_os_end(void) { return SQLITE_OK; }

static int print_row(void *context, int count, char **values, char **names) {
    (void)context, (void)names;
    for (int i = 0; i < count; i++) printf("%s%c", values[i], i + 1 < count ? ' ' : '\n');
    return 0;
}

int main(void) {
    static const char script[] =
        "create table readings(id integer primary key, sensor text, value integer);"
        "with recursive n(i) as (select 1 union all select i + 1 from n where i < 8000)"
        "  insert into readings select i, 'sensor ' || (i % 97), i * 7919 % 10007 from n;"
        "create index by_value on readings(value);"
        "update readings set value = value + 1 where id % 3 = 0;"
        "select count(*), max(total) from (select sum(value) as total from readings group by sensor);"
        "select count(*) from readings a join readings b on a.value = b.value + 1;"
        "drop table readings;";
    sqlite3 *database;
    int status = sqlite3_open(":memory:", &database);
    for (int round = 0; round < 3 && status == SQLITE_OK; round++) status = sqlite3_exec(database, script, print_row, 0, 0);
    return status;
}
