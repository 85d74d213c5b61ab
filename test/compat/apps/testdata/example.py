import json
import sys

import redis

exec(sys.argv[1])
print("ready", flush=True)
for line in sys.stdin:
    try:
        reply = client.execute_command(*json.loads(line.split(" ", 1)[1]))
        answer = {"reply": reply.decode() if isinstance(reply, bytes) else str(reply)}
    except redis.RedisError as error:
        answer = {"error": repr(error)}
    print(json.dumps(answer), flush=True)
