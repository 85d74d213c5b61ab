<?php

require 'Symfony/Component/Cache/autoload.php';

echo "ready\n";
while ($line = fgets(STDIN)) {
    $args = json_decode(explode(' ', $line, 2)[1]);
    try {
        if (!isset($client)) {
            eval($argv[1]);
        }
        $reply = $client->rawCommand(...$args);
        $answer = $reply === false ? ['error' => $client->getLastError()] : ['reply' => (string) $reply];
    } catch (RedisException | InvalidArgumentException $error) {
        $answer = ['error' => get_class($error) . ': ' . $error->getMessage()];
    }
    // As the manual says, a lost connection is replaced by a new one.
    if (isset($answer['error']) || $args[0] === 'QUIT') {
        unset($client);
    }
    echo json_encode($answer), "\n";
}
