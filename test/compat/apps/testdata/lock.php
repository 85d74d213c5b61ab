<?php

require __DIR__ . '/serve.php';
require 'Symfony/Component/Lock/autoload.php';

use Symfony\Component\Lock\LockFactory;
use Symfony\Component\Lock\LockInterface;
use Symfony\Component\Lock\Store\RedisStore;

function named(string $name): LockInterface
{
    static $factory, $locks = [];
    $factory ??= new LockFactory(new RedisStore(connect()));
    return $locks[$name] ??= $factory->createLock($name, 3600);
}

serve([
    'wait' => fn ($name) => named($name)->acquire(true),
    'try' => fn ($name) => named($name)->acquire(),
    'release' => function ($name) {
        $held = named($name)->isAcquired();
        named($name)->release();
        return $held;
    },
]);
