import functools
import sys

import redis
from serve import serve

client = redis.Redis.from_url(f"redis://{sys.argv[1]}")


@functools.cache
def lock(name):
    return client.lock(name, timeout=3600)


def release(name):
    extended = lock(name).extend(1) and lock(name).reacquire()
    lock(name).release()
    return extended


serve(wait=lambda name: lock(name).acquire(), release=release, **{"try": lambda name: lock(name).acquire(blocking=False)})
