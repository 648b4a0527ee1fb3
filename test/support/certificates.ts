import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sh } from './processes.js';

/** Under one CA: `server`, `renewed`, `client` and `expired`. `stranger` has signed itself. */
export async function makeCertificates(cwd: string) {
  await sh(
    `new() { openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=$1 -keyout $1.key "\${@:2}"; }
    for name in ca stranger; do new $name -x509 -days 2 -out $name.pem; done
    echo subjectAltName=IP:127.0.0.1,IP:192.0.2.1 >names
    for name in server renewed client expired; do
      new $name | openssl x509 -req -CA ca.pem -CAkey ca.key -extfile names -days $([ $name = expired ] && echo -1 || echo 2) -out $name.pem
    done`,
    { cwd },
  );
  const at = (name: string) => join(cwd, name);
  const pair = (name: string) => ({
    cert: readFileSync(at(`${name}.pem`)),
    key: readFileSync(at(`${name}.key`)),
  });
  return {
    at,
    pair,
    ca: readFileSync(at('ca.pem')),
    flags: [
      '--tls-cert',
      at('server.pem'),
      '--tls-key',
      at('server.key'),
      '--tls-ca',
      at('ca.pem'),
    ],
  };
}
