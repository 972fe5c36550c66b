FROM node:22-slim AS build
WORKDIR /src
COPY . .
RUN npm ci --ignore-scripts && npm run build && npm pack --ignore-scripts
RUN npm install --prefix /app --ignore-scripts ./sluice-gateway-*.tgz pg@8.23.1

FROM node:22-slim
COPY --from=build /app /app
RUN install -d -o node -g node -m 700 /state
ENV PATH=/app/node_modules/.bin:$PATH SLUICE_HOME=/state SLUICE_CONFIG=/config/sluice.json npm_config_cache=/tmp/npm
USER 1000:1000
EXPOSE 7340
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:7340/ready').then((answer) => process.exit(answer.ok ? 0 : 1))"]
CMD ["sluice", "serve", "--http", "--host", "0.0.0.0"]
