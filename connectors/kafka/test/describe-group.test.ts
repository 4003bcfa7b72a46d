import { expect, test } from 'vitest';
import { describeGroupRequest, parseMemberCount } from '../src/protocol/describe-group.js';

// Replies of Kafka 4.4.0. The member was Java's console consumer, with group.protocol=consumer.
test.each([
  [
    'is on the consumer protocol',
    1,
    'AAAAAAACAAAACnIyLW1vZGVybgdTdGFibGUAAAACAAAAAgh1bmlmb3JtAhdodWJpeXQ5WlFmUzFLYU5CeUJDTkZ3AAAAAAACEWNvbnNvbGUtY29uc3VtZXIL' +
      'LzEyNy4wLjAuMQIJcjItb2xkLWIBAg3t/Wi970pWlzrEF9raS+EJcjItb2xkLWICAAAAAAAAAg3t/Wi970pWlzrEF9raS+EJcjItb2xkLWICAAAAAAAAAIAAAAAAAA==',
  ],
  ['does not exist', 0, 'AAAAAAACAEUZR3JvdXAgcjItbm9uZSBub3QgZm91bmQuCHIyLW5vbmUBAAAAAAAAAAABAYAAAAAAAA=='],
  ['is a classic one', 0, 'AAAAAAACAEUkR3JvdXAgcjItZyBpcyBub3QgYSBjb25zdW1lciBncm91cC4FcjItZwEAAAAAAAAAAAEBgAAAAAAA'],
])('a group that %s counts %i', (_kind, members, reply) => {
  expect(parseMemberCount(Buffer.from(reply, 'base64'))).toBe(members);
});

test('the request names one group, and asks for no rights', () => {
  expect(describeGroupRequest('g').body.toString('hex')).toBe('000202670000');
});
