# With an address, sends jobs. With a journal as well, is a worker.
ADDR, JOURNAL = ARGV
require 'sidekiq/cli' if JOURNAL
require 'sidekiq'

Sidekiq.redis = { url: "redis://#{ADDR}/3", network_timeout: 60 }

class Record
  include Sidekiq::Worker

  def perform(job)
    File.write(JOURNAL, "#{job}\n", mode: 'a')
  end
end

if JOURNAL
  Sidekiq.options[:poll_interval_average] = 0.5
  # The class above is all that the worker needs, but it insists on loading a file.
  Sidekiq::CLI.instance.parse(['--require', File::NULL, '--concurrency', '4'])
  Sidekiq::CLI.instance.run(boot_app: false)
else
  $stdout.sync = true
  puts 'ready'
  $stdin.each_line do |line|
    verb, job = line.split
    puts !(verb == 'now' ? Record.perform_async(job) : Record.perform_in(0.2, job)).nil?
  end
end
