"""With an address, sends jobs. With a journal and a number as well, is a worker."""

import os
import sys
import time
from datetime import timedelta
from threading import Thread

from redis import Redis
from rq import Queue, Worker
from serve import serve

addr, *worker = sys.argv[1:]


def record(job):
    with open(worker[0], "a") as journal:
        journal.write(job + "\n")
    return job


def now(job):
    sent = queue.enqueue("rq_jobs.record", job)
    # The result comes in a stream.
    while not (result := sent.latest_result()):
        time.sleep(0.02)
    return result.return_value == job


def end_with(parent):
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(0)


if __name__ == "__main__":
    queue = Queue(connection=Redis.from_url(f"redis://{addr}/4"))
    if worker:
        # The scheduler is a child, which must not outlive a worker that is killed.
        pid = os.getpid()
        os.register_at_fork(after_in_child=lambda: Thread(target=end_with, args=[pid], daemon=True).start())
        Worker([queue], connection=queue.connection).work(with_scheduler=True, logging_level="WARNING")
    else:
        serve(now=now, later=lambda job: queue.enqueue_in(timedelta(seconds=1), "rq_jobs.record", job) is not None)
