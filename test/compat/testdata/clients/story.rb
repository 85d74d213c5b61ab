require 'redis'

def check(got, want)
  raise "got #{got.inspect}, want #{want.inspect}" unless got == want
end

client, other = ARGV.map { |url| Redis.new(url: url) }

login = { 'user' => 'ana', 'role' => 'admin' }
replies = client.multi do |tx|
  tx.hset('login', login)
  tx.expire('login', 3600)
  tx.set('code', 4711, px: 20)
end
check replies, [2, true, 'OK']
sleep 0.005 while client.exists?('code')
check client.hgetall('login'), login
check client.ttl('login') > 3000, true

seen = []
loop do
  done = client.watch('account') do
    seen << client.hget('account', 'balance').to_i
    other.hset('account', 'balance', 100) if seen.size == 1
    client.multi { |tx| tx.hset('account', 'balance', seen.last + 10) }
  end
  break if done
end
check seen, [0, 100]

added = client.pipelined { |pipe| 100.times { |i| pipe.hset("item:#{i}", 'n', i) } }
check added, [1] * 100
check client.scan_each(match: 'item:*').uniq.size, 100
puts 'done'
