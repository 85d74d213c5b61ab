<?php
// With an address, sends jobs. With a journal and a number as well, is a worker.

require __DIR__ . '/serve.php';
require 'Symfony/Component/Messenger/Bridge/Redis/autoload.php';

use Symfony\Component\Messenger\Bridge\Redis\Transport\{Connection, RedisTransport};
use Symfony\Component\Messenger\Handler\HandlersLocator;
use Symfony\Component\Messenger\Middleware\HandleMessageMiddleware;
use Symfony\Component\Messenger\Stamp\DelayStamp;
use Symfony\Component\Messenger\{Envelope, MessageBus, Worker};

class Job
{
    public function __construct(public string $name) {}
}

[, $addr, $journal, $number] = $argv + [2 => null, 3 => 'sender'];
$transport = new RedisTransport(Connection::fromDsn("redis://$addr/jobs/workers/worker-$number?dbindex=5&delete_after_ack=1"));

if ($journal) {
    $record = fn (Job $job) => file_put_contents($journal, "$job->name\n", FILE_APPEND);
    $bus = new MessageBus([new HandleMessageMiddleware(new HandlersLocator([Job::class => [$record]]))]);
    (new Worker(['redis' => $transport], $bus))->run(['sleep' => 50000]);
} else {
    // A sender would outrun the workers by far, so it waits while they are behind.
    $redis = connect();
    $redis->select(5);
    $send = function (string $name, array $stamps) use ($transport, $redis): bool {
        while ($redis->xLen('jobs') > 20) {
            usleep(20000);
        }
        return (bool) $transport->send(new Envelope(new Job($name), $stamps));
    };
    serve(['now' => fn ($name) => $send($name, []), 'later' => fn ($name) => $send($name, [new DelayStamp(200)])]);
}
