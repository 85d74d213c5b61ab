import json
import sys


def serve(**verbs):
    print("ready", flush=True)
    for line in sys.stdin:
        verb, argument = line.split()
        print(json.dumps(verbs[verb](argument)), flush=True)
