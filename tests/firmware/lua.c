/* Runs a Lua script that recurses, sorts, builds strings and collects garbage. */
#include <lauxlib.h>
#include <lua.h>
#include <lualib.h>
#include <stdio.h>
#include <time.h>

#ifndef FIB
#define FIB 18
#endif

static const char script[] =
    "local function fib(n) if n < 2 then return n end return fib(n - 1) + fib(n - 2) end\n"
    "local words = {}\n"
    "for i = 1, 400 do words[i] = string.format('%x:%.3f', i * 7919 % 1009, math.sqrt(i)) end\n"
    "table.sort(words)\n"
    "print(words[1], words[400], #table.concat(words), select(2, pcall(error, 'caught')))\n"
    "print(fib(FIB))\n";

/* Lua seeds its hashes with the time, which QEMU neither repeats nor records. */
time_t time(time_t *unused) {
    (void)unused;
    return 0;
}

int main(void) {
    lua_State *lua = luaL_newstate();
    luaL_openlibs(lua);
    lua_pushinteger(lua, FIB);
    lua_setglobal(lua, "FIB");
    if (luaL_dostring(lua, script)) {
        puts(lua_tostring(lua, -1));
        return 1;
    }
    lua_close(lua);
    return 0;
}
