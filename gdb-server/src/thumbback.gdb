# Commands for GDB with a thumbback server. Load this after `target remote`.

set scheduler-locking step

define when
  monitor when
end
document when
Show the current step and firmware time.
end

# GDB does not know that the target has moved. Setting the search path makes it read the values of
# watchpoints again.
define thumbback-forget
  maintenance flush register-cache
  maintenance flush dcache
  set solib-search-path
end

# A monitor command cannot give a script a value, so the server answers a read of memory.
define thumbback-select-running
  monitor running-thread
  set $thumbback_running = *(unsigned int *) 0xffff0000
  if $thumbback_running != 0 && $thumbback_running != $_thread
    eval "with suppress-cli-notifications on -- thread %u", $thumbback_running
  end
end

define goto
  if $argc == 1
    monitor goto $arg0
  else
    monitor goto
  end
  thumbback-forget
  thumbback-select-running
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
  frame apply level 0 -q set $thumbback_is_outer = $pc != $thumbback_pc
  up-silently
  set $thumbback_caller_sp = $sp
  # An inlined function shares both with its caller, and GDB leaves it by steps.
  set $thumbback_is_call = $pc != $thumbback_pc || $sp != $thumbback_sp
  down-silently
  if $thumbback_is_call && $thumbback_is_outer
    # GDB would look for the entry of frame 0. A return address may lie past its function's end.
    eval "monitor finishing %u %u --jump", (unsigned int) $thumbback_pc - 1, $thumbback_caller_sp
    thumbback-forget
  end
  if $thumbback_is_call && !$thumbback_is_outer
    eval "monitor finishing %u %u", $thumbback_pc, $thumbback_caller_sp
  end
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
