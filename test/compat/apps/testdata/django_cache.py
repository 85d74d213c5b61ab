import sys

from django.conf import settings
from django.core.cache import cache
from serve import serve

settings.configure(CACHES={"default": {"BACKEND": "django_redis.cache.RedisCache", "LOCATION": f"redis://{sys.argv[1]}/1"}})

serve(zero=lambda name: cache.add(name, 0, timeout=3600), incr=cache.incr, get=cache.get)
