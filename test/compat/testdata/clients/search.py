"""redis-py's search module: it writes at one node, and searches at another."""
import sys

import redis
from redis.commands.search.field import NumericField, TagField, TextField
from redis.commands.search.query import Query

try:
    from redis.commands.search.index_definition import IndexDefinition, IndexType
except ImportError:  # before redis-py 6
    from redis.commands.search.indexDefinition import IndexDefinition, IndexType

reader, writer = (redis.Redis.from_url(url, decode_responses=True) for url in sys.argv[1:3])
users = reader.ft("users")


def error_of(call):
    try:
        call()
    except redis.ResponseError as error:
        return str(error)
    return ""


assert error_of(users.info) == "Unknown index name"
assert "TEXT is not supported" in error_of(lambda: users.create_index([TextField("bio")]))
users.create_index(
    [TagField("email"), TagField("town", separator="|", as_name="city"), NumericField("age", sortable=True)],
    definition=IndexDefinition(prefix=["user:"], index_type=IndexType.HASH),
)
for i in range(30):
    writer.hset(f"user:{i}", mapping={"email": f"u{i}@example.com", "town": ["Oslo", "Lima|Pune"][i % 2], "age": i})

page = users.search(Query("@city:{lima} @age:[10 (29]").sort_by("age", asc=False).paging(1, 2).return_fields("age"))
assert (page.total, [(doc.id, doc.age) for doc in page.docs]) == (9, [("user:25", "25"), ("user:23", "23")]), page
one = users.search(Query("@email:{$mail}").dialect(2), query_params={"mail": "u4@example.com"})
assert [doc.town for doc in one.docs] == ["Oslo"], one
assert users.search(Query("-@city:{oslo}").no_content()).total == 15
assert sorted(users.tagvals("city")) == ["lima", "oslo", "pune"]
assert int(users.info()["num_docs"]) == 30

users.dropindex()
assert error_of(users.info) and writer.dbsize() == 30
print("done")
