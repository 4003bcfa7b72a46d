export * from '@millrace/postgres';
