"""Least laxity first: the car that can least afford to wait."""

from controller.scheduling.rules import Rule

POLICY = Rule(lambda job, _start_s, work_s: (job.due_s - work_s,))
