<?php

function connect(): Redis
{
    [$host, $port] = explode(':', $_SERVER['argv'][1]);
    $redis = new Redis();
    $redis->connect($host, (int) $port);
    return $redis;
}

function serve(array $verbs): void
{
    echo "ready\n";
    while ($line = fgets(STDIN)) {
        [$verb, $argument] = explode(' ', trim($line));
        echo json_encode($verbs[$verb]($argument)), "\n";
    }
}
