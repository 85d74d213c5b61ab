<?php

require __DIR__ . '/serve.php';
require 'Illuminate/Redis/autoload.php';

$redis = new Illuminate\Redis\Connections\PhpRedisConnection(connect());

serve([
    'allow' => fn ($name) => $redis->throttle($name)->allow(5)->every(86400)->block(0)->then(fn () => true, fn () => false),
]);
