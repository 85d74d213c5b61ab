#!/usr/bin/env bash
# Usage: make-samples.sh REDIS-SERVER PORT
# Saves redis-VERSION.rdb here, with every encoding that this server writes. The
# server refuses what it does not know. The samples are of 2.4, 5.0, 7.0 and 7.4.
set -eu
cd "$(dirname "$0")"
port=$2
printf 'port %s\nbind 127.0.0.1\ndbfilename new.rdb\n' "$port" | "$1" - >/dev/null &
trap 'kill -9 $!' EXIT # or it would save again
cli() { redis-cli -p "$port" "$@" 2>/dev/null; }
until cli ping >/dev/null; do sleep 0.1; done

long=$(printf 'ab%.0s' {1..50}) # too long to be packed
numbers='0 12 13 -1 127 128 -4096 4095 32767 -32769 8388608 2147483648 -9223372036854775808'
cli >/dev/null <<END
set text plain
set empty ""
set "binary\x00\xff" "\r\n\x00"
mset int8 -128 int16 32767 int32 -2147483648
set compressed $(printf "$long%.0s" {1..500})
set expiring soon
expireat expiring 2000000000
rpush list $numbers word
rpush list:large $long last
sadd set:16 1 -2
sadd set:64 1 9223372036854775807
sadd set:small a
sadd set:large $long
zadd zset -inf low 1.5 mid 2 two
zadd zset:large -inf low 0.1 $long inf high
hset hash f longer
hset hash f v
hset hash n 1
hset hash:large f $long
xadd stream 1-1 a 1 b 2
xadd stream 1-2 a 3 b 4
xadd stream 2-0 other 5
xadd stream 3-0 a 6 b 7
xgroup create stream workers 0
xgroup create stream idle 3-0
xreadgroup group workers ann count 3 streams stream >
xclaim stream workers ann 0 1-1 2-0 time 1000 retrycount 2
xclaim stream workers bob 0 1-2 time 2000 retrycount 5
xdel stream 1-2
xadd stream:empty maxlen 0 7-7 a b
function load "#!lua name=tools\nredis.register_function('one', function() return 1 end)"
hset fields:small kept 1 expiring 2
hpexpireat fields:small 4000000000000 fields 1 expiring
hset fields:large kept $long
hset fields:large first 1 second 2
hpexpireat fields:large 4000000000000 fields 1 first
hpexpireat fields:large 4000000000777 fields 1 second
select 9
set other database
save
END
mv new.rdb "redis-$(cli info | sed -n 's/^redis_version:\([0-9]*\.[0-9]*\).*/\1/p').rdb"
