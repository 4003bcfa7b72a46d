export * from '@millrace/file';
