export const SEED = Number(process.env.MILLRACE_TEST_FAULT_SEED || 2026);
/** 0 for the usual run. */
export const LONG_ROUNDS = Number(process.env.MILLRACE_TEST_FAULT_ROUNDS || 0);

if (![SEED, LONG_ROUNDS].every((number) => Number.isInteger(number) && number >= 0)) {
  throw new Error('MILLRACE_TEST_FAULT_SEED and MILLRACE_TEST_FAULT_ROUNDS must be whole numbers.');
}
