<?php

require __DIR__ . '/serve.php';
require 'Symfony/Component/Cache/autoload.php';

$cache = new Symfony\Component\Cache\Adapter\RedisTagAwareAdapter(connect(), 'cache');

serve([
    'save' => fn ($name) => $cache->save($cache->getItem($name)->set($name)->tag(strtok($name, '.'))),
    'has' => fn ($name) => $cache->getItem($name)->get() === $name,
    'invalidate' => fn ($tag) => $cache->invalidateTags([$tag]),
]);
