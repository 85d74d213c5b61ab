"""With an address, sends jobs. With a journal and a number as well, is a worker."""

import sys

from celery import Celery
from serve import serve

addr, *worker = sys.argv[1:]
app = Celery("jobs", broker=f"redis://{addr}/2", backend=f"redis://{addr}/2")


@app.task(name="record")
def record(job):
    with open(worker[0], "a") as journal:
        journal.write(job + "\n")
    return job


if worker:
    app.worker_main(["worker", "--concurrency", "1", "--hostname", f"worker{worker[1]}@localhost"])
else:
    # The result comes by pub/sub.
    serve(
        now=lambda job: record.delay(job).get() == job,
        later=lambda job: bool(record.apply_async([job], countdown=0.2, ignore_result=True).id),
    )
