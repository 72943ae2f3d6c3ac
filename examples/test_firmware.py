"""Tests of a firmware image: FIRMWARE=fw.elf pytest test_firmware.py"""

import os


def test_it_runs_for_a_second_and_breaks_no_rule(record_firmware):
    run = record_firmware(os.environ["FIRMWARE"], max_time="1s", check=True)
    assert run.status == 0


def test_each_task_leaves_a_tenth_of_its_stack_free(record_firmware):
    run = record_firmware(os.environ["FIRMWARE"], max_time="100ms")
    for task in run.tasks():
        if task.stack and task.stack.size:
            assert task.stack.most_used < 0.9 * task.stack.size, task.name
