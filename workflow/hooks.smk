# What all rules share: the start of their command, and the warm worker that runs local jobs.

from dwd._stages.worker import Worker

JOB = "{plan.command} {rule} --log {log:q} --settings {params.settings:q} "
worker = Worker()


onstart:
    if not workflow.non_local_exec:
        worker.start()


onsuccess:
    worker.stop()
    print(plan.closing_words())


onerror:
    worker.stop()
