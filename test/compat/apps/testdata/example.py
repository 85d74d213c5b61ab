import json
import sys

import redis

exec(sys.argv[1])
print("ready", flush=True)
for line in sys.stdin:
    try:
        words = json.loads(line.split(" ", 1)[1])
        reply = client.execute_command(*(int(word) if word.isdigit() else word for word in words))
        answer = {"reply": reply.decode() if isinstance(reply, bytes) else str(reply)}
    except Exception as error:  # the cluster client of 4.3.4 raises others than RedisError
        answer = {"error": repr(error)}
    print(json.dumps(answer), flush=True)
