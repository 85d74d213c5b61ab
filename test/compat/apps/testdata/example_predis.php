<?php

require 'Predis/autoload.php';

eval($argv[1]);
echo "ready\n";
while ($line = fgets(STDIN)) {
    $args = json_decode(explode(' ', $line, 2)[1]);
    try {
        $answer = ['reply' => (string) $client->executeCommand(new Predis\Command\RawCommand($args))];
    } catch (Predis\PredisException $error) {
        $answer = ['error' => get_class($error) . ': ' . $error->getMessage()];
    }
    echo json_encode($answer), "\n";
}
