# For a project that depends on millrace and has its pipeline in app.ts.

# The full image has git, which an install from a git URL needs.
FROM node:24-bookworm AS install
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --omit=dev

FROM node:24-bookworm-slim
WORKDIR /app
COPY . .
COPY --from=install /app/node_modules node_modules
USER 1000
# No shell and no npx in between, so that SIGTERM reaches the pipeline.
ENTRYPOINT ["node_modules/.bin/millrace", "run", "app.ts"]
