require 'json'
require 'redis'

$stdout.sync = true
client = nil
binding.eval(ARGV[0])
puts 'ready'
$stdin.each_line do |line|
  puts({ reply: client.call(*JSON.parse(line.split(' ', 2)[1])).to_s }.to_json)
rescue Redis::BaseError, Errno::ECONNRESET => e # as the manual says
  puts({ error: e.inspect }.to_json)
end
