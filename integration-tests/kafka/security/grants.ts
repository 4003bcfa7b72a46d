import kafkajs from 'kafkajs';
import { vi } from 'vitest';
import { PATIENTLY } from '../support/pipelines.js';
import { admin, at, oauth, token, unique, type Access } from './secured.js';

const {
  AclOperationTypes: Operations,
  AclPermissionTypes,
  AclResourceTypes: Resources,
  ResourcePatternTypes,
} = kafkajs;
const OPERATIONS = {
  Read: Operations.READ,
  Write: Operations.WRITE,
  Create: Operations.CREATE,
  Alter: Operations.ALTER,
  Describe: Operations.DESCRIBE,
  DescribeConfigs: Operations.DESCRIBE_CONFIGS,
};
const RESOURCES = { topic: Resources.TOPIC, group: Resources.GROUP, 'transactional id': Resources.TRANSACTIONAL_ID };

export type Grant = readonly [
  operation: keyof typeof OPERATIONS,
  resource: keyof typeof RESOURCES,
  name: string,
  pattern?: 'prefix',
];

/** A new user who has these rights and no others. */
export async function userWith(grants: readonly Grant[]): Promise<Access> {
  const user = unique('user');
  const who = { principal: `User:${user}`, host: '*', permissionType: AclPermissionTypes.ALLOW };
  const acl = grants.map(([operation, resource, resourceName, pattern]) => ({
    ...who,
    operation: OPERATIONS[operation],
    resourceType: RESOURCES[resource],
    resourceName,
    resourcePatternType: pattern === 'prefix' ? ResourcePatternTypes.PREFIXED : ResourcePatternTypes.LITERAL,
  }));
  if (acl.length > 0) await admin.createAcls({ acl });
  const filter = {
    ...who,
    operation: Operations.ANY,
    resourceType: Resources.ANY,
    resourcePatternType: ResourcePatternTypes.ANY,
  };
  const inForce = async () => (await admin.describeAcls(filter)).resources.flatMap(({ acls }) => acls).length;
  await vi.waitUntil(async () => (await inForce()) === acl.length, PATIENTLY);
  return { ...at('SASL'), sasl: oauth(async () => token(user)) };
}
