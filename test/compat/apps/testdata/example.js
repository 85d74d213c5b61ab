const { createInterface } = require('readline');
const { createClient } = require('redis');

async function main() {
  const client = await eval(`(async () => { ${process.argv[2]}; return client; })()`);
  console.log('ready');
  for await (const line of createInterface({ input: process.stdin })) {
    const answer = await client.sendCommand(JSON.parse(line.slice(line.indexOf(' ')))).then(
      (reply) => ({ reply: String(reply) }),
      (error) => ({ error: String(error) }),
    );
    console.log(JSON.stringify(answer));
  }
  process.exit();
}

main();
