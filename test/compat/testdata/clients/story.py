import sys
import time

import redis

client, other = (redis.Redis.from_url(url) for url in sys.argv[1:])

login = client.pipeline().hset("login", mapping={"user": "ana", "role": "admin"}).expire("login", 3600)
assert login.set("code", 4711, px=20).execute() == [2, True, True]
while client.exists("code"):
    time.sleep(0.005)
assert client.hgetall("login") == {b"user": b"ana", b"role": b"admin"}
assert 3000 < client.ttl("login") <= 3600

seen = []


def deposit(pipe):
    seen.append(int(pipe.hget("account", "balance") or 0))
    if len(seen) == 1:
        other.hset("account", "balance", 100)
    pipe.multi()
    pipe.hset("account", "balance", seen[-1] + 10)


client.transaction(deposit, "account")
assert seen == [0, 100], seen

pipe = client.pipeline(transaction=False)
for i in range(100):
    pipe.hset(f"item:{i}", "n", i)
assert pipe.execute() == [1] * 100
assert len(set(client.scan_iter("item:*"))) == 100

assert client.info()["role"] == "master"
assert client.client_info()["id"] == client.client_id()
assert client.command()["hset"]["arity"] == -4
print("done")
