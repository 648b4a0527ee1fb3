// s3-server.mjs FOLDER: a process of its own, so that a test can kill it.
import S3rver from '@20minutes/s3rver';

await new S3rver({
  address: '127.0.0.1',
  port: 4569,
  silent: true,
  directory: process.argv[2],
  configureBuckets: [{ name: 'chunks' }],
}).run();
console.log('listening');
