import kafkajs from 'kafkajs';

type Meaning = readonly [type: string, retriable: boolean, message: string];

/** The codes that a client can meet and kafkajs does not know, with Kafka's own names and its view of what passes. */
const NEWER_CODES: Record<number, Meaning | undefined> = {
  89: ['THROTTLING_QUOTA_EXCEEDED', true, 'The client is over its quota'],
  90: ['PRODUCER_FENCED', false, 'A newer producer has taken this transactional id'],
  91: ['RESOURCE_NOT_FOUND', false, 'The request names something that does not exist'],
  97: ['PRINCIPAL_DESERIALIZATION_FAILURE', false, 'The controller could not read who sent the request'],
  100: ['UNKNOWN_TOPIC_ID', true, 'The broker has no topic with this id'],
  103: ['INCONSISTENT_TOPIC_ID', true, "The log's topic id is not the one asked for"],
  105: ['TRANSACTIONAL_ID_NOT_FOUND', false, 'The coordinator does not know this transactional id'],
  106: ['FETCH_SESSION_TOPIC_ID_ERROR', true, 'The fetch session mixes topic names and ids'],
  110: ['FENCED_MEMBER_EPOCH', false, 'The member must join its group again'],
  111: ['UNRELEASED_INSTANCE_ID', false, 'Another member still has this instance id'],
  112: ['UNSUPPORTED_ASSIGNOR', false, 'The group does not support this assignor'],
  113: ['STALE_MEMBER_EPOCH', false, "The member's epoch is out of date"],
  120: ['TRANSACTION_ABORTABLE', false, 'The transaction has failed, and must be aborted'],
};

/** Gives a name to an error that kafkajs calls unknown, if it has one. kafkajs keeps the code only in the message. */
export function named<Given extends Error>(error: Given): Given | kafkajs.KafkaJSProtocolError {
  const code = Number(/^Unknown error code (\d+)$/.exec(error.message)?.[1]);
  const meaning = NEWER_CODES[code];
  if (meaning === undefined) return error;
  const [type, retriable, message] = meaning;
  return new kafkajs.KafkaJSProtocolError(Object.assign(new Error(message), { type, code, retriable }));
}
