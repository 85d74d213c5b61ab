const assert = require('assert');
const { setTimeout: sleep } = require('timers/promises');
const { createClient, WatchError } = require('redis');

async function main() {
  const [client, other] = process.argv.slice(2).map((url) => createClient({ url }));
  await Promise.all([client.connect(), other.connect()]);

  const login = { user: 'ana', role: 'admin' };
  const replies = await client.multi().hSet('login', login).expire('login', 3600).set('code', '4711', { PX: 20 }).exec();
  assert.deepStrictEqual(replies, [2, true, 'OK']);
  while (await client.exists('code')) await sleep(5);
  assert.deepStrictEqual({ ...(await client.hGetAll('login')) }, login);
  assert((await client.ttl('login')) > 3000);

  const seen = [];
  for (let done = false; !done; ) {
    await client.watch('account');
    const balance = Number(await client.hGet('account', 'balance'));
    if (seen.push(balance) === 1) await other.hSet('account', 'balance', 100);
    try {
      await client.multi().hSet('account', 'balance', balance + 10).exec();
      done = true;
    } catch (error) {
      if (!(error instanceof WatchError)) throw error;
    }
  }
  assert.deepStrictEqual(seen, [0, 100]);

  const added = await Promise.all(Array.from({ length: 100 }, (_, i) => client.hSet(`item:${i}`, 'n', i)));
  assert.deepStrictEqual(added, Array(100).fill(1));
  const found = new Set();
  for await (const key of client.scanIterator({ MATCH: 'item:*' })) found.add(key);
  assert.strictEqual(found.size, 100);

  await Promise.all([client.quit(), other.quit()]);
  console.log('done');
}

main();
