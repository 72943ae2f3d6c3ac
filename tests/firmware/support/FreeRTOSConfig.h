#pragma once

#ifndef TICK_HZ
#define TICK_HZ 1000
#endif

#define configCPU_CLOCK_HZ 25000000
#define configTICK_RATE_HZ TICK_HZ
#define configTICK_TYPE_WIDTH_IN_BITS TICK_TYPE_WIDTH_32_BITS
#define configUSE_PREEMPTION 1
#define configUSE_IDLE_HOOK 0
#define configUSE_TICK_HOOK 0
#define configUSE_TRACE_FACILITY 1
#define configMAX_PRIORITIES 5
#define configMINIMAL_STACK_SIZE 512
#define configTOTAL_HEAP_SIZE (64 * 1024)
#define configMAX_SYSCALL_INTERRUPT_PRIORITY 0x40
#define configUSE_TIMERS 1
#define configTIMER_TASK_PRIORITY 4
#define configTIMER_QUEUE_LENGTH 4
#define configTIMER_TASK_STACK_DEPTH 512
#ifndef configENABLE_MPU
#define configENABLE_MPU 0
#endif
#if configENABLE_MPU && __ARM_ARCH == 8
#define configTOTAL_MPU_REGIONS 16
#endif
#ifdef __ARM_FP
#define configENABLE_FPU 1
#else
#define configENABLE_FPU 0
#endif
#define configUSE_MUTEXES 1
#define configENABLE_TRUSTZONE 0
#define configRUN_FREERTOS_SECURE_ONLY 1
#define configUSE_MPU_WRAPPERS_V1 1
#define configENFORCE_SYSTEM_CALLS_FROM_KERNEL_ONLY 1
#define configALLOW_UNPRIVILEGED_CRITICAL_SECTIONS 0
#define INCLUDE_vTaskDelay 1
#define INCLUDE_xTaskGetHandle 1
#define INCLUDE_vTaskDelete 1
#define INCLUDE_vTaskSuspend 1

#ifdef SPINNING_ASSERT
/* The definition that the FreeRTOS documentation suggests. */
#define configASSERT(condition) do { if (!(condition)) { taskDISABLE_INTERRUPTS(); for (;;) {} } } while (0)
#else
#define configASSERT(condition) do { if (!(condition)) __builtin_abort(); } while (0)
#endif

#define vPortSVCHandler SVC_Handler
#define xPortPendSVHandler PendSV_Handler
#define xPortSysTickHandler SysTick_Handler
