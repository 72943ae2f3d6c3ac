# Commands for GDB with a thumbback server. Load this after `target remote`.

set scheduler-locking step

define when
  monitor when
end
document when
Show the current step and firmware time.
end

define goto
  if $argc == 1
    monitor goto $arg0
  else
    monitor goto
  end
  # GDB does not know that the target has moved. Setting the search path makes it read the
  # values of watchpoints again.
  maintenance flush register-cache
  maintenance flush dcache
  set solib-search-path
  frame
end
document goto
Go to a time or a bookmark: goto 1200, goto end-100, goto now+5k, goto 50%, goto 1.5s, goto NAME
end

define bookmark
  if $argc == 0
    monitor bookmark
  end
  if $argc == 1
    monitor bookmark $arg0
  end
  if $argc == 2
    monitor bookmark $arg0 $arg1
  end
end
document bookmark
Name the current time, or another, for goto: bookmark NAME [TIME]. Alone, list the bookmarks.
end

# GDB ends a reverse finish at any entry of the function, also that of a deeper call, and then takes
# one step back, also into a linker's veneer. These hooks tell the server which call is meant.
define thumbback-name-call
  set $thumbback_pc = $pc
  set $thumbback_sp = $sp
  up-silently
  # An inlined function shares both with its caller, and GDB leaves it by steps.
  if $pc != $thumbback_pc || $sp != $thumbback_sp
    eval "monitor finishing %u %u", $thumbback_pc, $sp
  end
  down-silently
end

define hook-reverse-finish
  thumbback-name-call
end

define hook-finish
  if $_gdb_setting_str("exec-direction")[0] == 'r'
    thumbback-name-call
  end
end

# A breakpoint may have ended the finish before it reached its call.
define hook-reverse-continue
  monitor finishing
end
