import { randomUUID } from 'node:crypto';
import { expect, test } from 'vitest';
import { outwaitRivals } from '../../src/cluster/admission.js';
import { toBytes, VERSION, type Application } from '../../src/cluster/application.js';
import { judge, recordBytes } from '../../src/cluster/rebalance.js';

const ASPECTS = 'Millrace release,version,files,options,sources,operators,outputs,shared variables,--until-caught-up';

async function groupOf(workers: number, sessionTimeout = 10_000) {
  const application: Application = {
    ...{ version: VERSION, sessionTimeout, seated: true, since: Date.now(), mayDrive: true },
    program: Object.fromEntries(ASPECTS.split(',').map((aspect) => [aspect, '0123456789ab'])),
    attempt: randomUUID(),
  };
  const subscription = toBytes(application);
  const members = Array.from({ length: workers }, () => ({ memberId: `millrace-${randomUUID()}`, subscription }));
  const joined = { errorCode: 0, strategy: 'millrace', generation: 1, memberId: members[0]!.memberId, members };
  const layOut = async () => ({ id: '0'.repeat(32), ends: members.map(() => 10n ** 9n) });
  return { application, joined, ...(await judge(joined, layOut)) };
}

test("the coordinator's record grows by under 800 bytes a member, so 1,300 fit in Kafka's 1 MiB", async () => {
  const { joined, verdicts } = await groupOf(1300);
  expect(recordBytes(joined, verdicts)).toBeLessThan(1300 * 800);
});

test("a newcomer can tell a team's program from its verdicts, which is all that Kafka 2.3 shows", async ({
  signal,
}) => {
  // Their sessions have run out already, so a refusal comes at the second look.
  const { application, verdicts } = await groupOf(3, -1000);
  const admit = (own: Application) =>
    outwaitRivals(async () => verdicts, { pipeline: 'p', own, known: undefined }, signal);
  await expect(admit(application)).resolves.toBeUndefined();
  await expect(admit({ ...application, program: { ...application.program, files: 'b' } })).rejects.toThrow(
    /differ: files\./,
  );
});
