// Serves one Node module on $BOOP_SOCKET, or else on $PORT. It needs nothing from npm.
"use strict"

const http = require("node:http")
const net = require("node:net")
const { load, takeArguments } = require("./entry.cjs")
const { findFetcher, handlerFor } = require("./fetch.cjs")
const { answer } = require("./respond.cjs")

/** @typedef {http.IncomingMessage & {originalUrl?: string, baseUrl?: string}} Request */

// boop has checked the head's size already, and has added to it.
const MAX_HEAD = 128 * 1024
const ACKNOWLEDGE = "boop-acknowledge"
// How long a response that has sent its last byte may keep the next one waiting, in milliseconds.
const MAX_LATE_END = 100
const BROWSER_GLOBAL = /^(window|document|self|navigator|location|localStorage|customElements|HTML\w*Element|alert) is not defined/
// The wording of Node 20, and of later versions.
const UNREADABLE_MANIFEST = /^(Error parsing|Invalid package config) .*package\.json/
const options = takeArguments()
const { main } = options
// Read now, since the module may change its environment.
const { BOOP_SOCKET, HOST, PORT } = process.env
const browserAdvice =
  `If ${main} is a script for the browser, remove "main" from package.json ` +
  "(`npm init` puts it there), and boop will serve this boop's website/ instead."
const encodingAdvice =
  "Node cannot read a package.json in UTF-16, which Windows PowerShell writes. " +
  "If that is what this one is, save it as UTF-8."

/**
 * Tells Express and its kin where they are mounted.
 * @param {Request} request
 */
function locate(request) {
  request.baseUrl = String(request.headers["x-forwarded-prefix"] ?? "")
  request.originalUrl = String(request.headers["x-forwarded-uri"] ?? request.url)
}

/**
 * Says that the head has come, if boop asks. It then sends a body of which it has no copy.
 * @param {Request} request
 * @param {http.ServerResponse} response
 */
function acknowledge(request, response) {
  const { rawHeaders } = request
  if (rawHeaders[rawHeaders.length - 2] !== ACKNOWLEDGE) return
  // Node makes these from the raw list when they are first asked for, so that is shortened last.
  for (const fields of [request.headers, request.headersDistinct ?? {}]) delete fields[ACKNOWLEDGE]
  rawHeaders.length -= 2
  response.writeContinue()
}

/**
 * Ends the connection's last response if the module has sent all of it and left it open. Node would hold
 * this one back until then, and it is another client's.
 * @param {Request} request
 * @param {http.ServerResponse} response
 */
function takeTurn(request, response) {
  // The response that has the socket. A map of our own would keep every connection's last one in memory.
  const last = /** @type {{_httpMessage?: http.ServerResponse}} */ (request.socket)._httpMessage
  if (!last || last === response || last.writableEnded) return
  // Whatever more it writes would be taken for this response. Node drops that as it does after a HEAD.
  Object.assign(last, { _hasBody: false })
  // The wait is for a stream that is piped to it and about to end, which would otherwise be left open.
  setTimeout(() => {
    if (last.writableEnded) return
    // A later write is an error, which must not end the process.
    last.on("error", () => {})
    http.ServerResponse.prototype.end.call(last, "", "utf8")
  }, MAX_LATE_END)
}

/**
 * What a module exports for requests, and for upgrades.
 * @param {any} exported
 * @returns {Promise<{handler: any, upgrade: any, isFetcher: boolean}>}
 */
async function handlersOf(exported) {
  // Some routers have a method of every name, so one is not awaited or asked for anything else.
  const fetcher = findFetcher(exported)
  if (fetcher) {
    const owner = [exported, fetcher].find(it => Object.hasOwn(it, "upgrade"))
    return { handler: handlerFor(fetcher), upgrade: owner?.upgrade?.bind?.(owner), isFetcher: true }
  }
  const chosen = typeof exported === "function" ? exported : ((await exported?.default) ?? exported)
  const handler = chosen?.__esModule ? chosen.default : chosen
  const promised = findFetcher(handler)
  const upgrade = exported?.upgrade ?? chosen?.upgrade
  return { handler: promised ? handlerFor(promised) : handler, upgrade, isFetcher: promised !== undefined }
}

/**
 * The module's own server, or one made for its handler.
 * @param {any} exported
 * @returns {Promise<http.Server | undefined>}
 */
async function serverFor(exported) {
  const { handler, upgrade } = await handlersOf(exported)
  if (handler instanceof http.Server) return handler
  if (typeof handler !== "function" && typeof upgrade !== "function") return undefined

  const server = http.createServer((request, response) => {
    // boop adds the date, and more cheaply.
    response.sendDate = false
    if (typeof handler === "function") answer(handler, request, response, options)
    else response.writeHead(426, { "Content-Type": "text/plain" }).end("Upgrade Required")
  })
  if (typeof upgrade === "function") {
    server.on("upgrade", async (request, socket, head) => {
      // Node leaves an upgraded socket with no listener, and one client's reset would end the process.
      socket.on("error", () => socket.destroy())
      try {
        await upgrade(request, socket, head)
      } catch (error) {
        console.error(error)
        socket.destroy()
      }
    })
  }
  return server
}

async function serve() {
  // Not every system ends this process with boop's, but on all of them its input closes.
  process.stdin.on("end", () => process.exit(1)).resume().unref()

  const server = await serverFor(await load(main))
  if (!server) {
    console.error(`${main} exports no (request, response) function, { fetch } object, upgrade function or http.Server.`)
    console.error('If it listens on $PORT by itself, start it with [handler] run = ["node", ...] in boop.toml.')
    console.error(browserAdvice)
    process.exit(1)
  }
  // boop keeps the time, and closes the connections that it no longer wants.
  Object.assign(server, { keepAliveTimeout: 0, requestTimeout: 0, headersTimeout: 0, maxHeaderSize: MAX_HEAD })
  for (const event of ["upgrade", "checkContinue"]) {
    if (server.listenerCount(event) > 0) server.prependListener(event, locate)
  }
  server.prependListener("request", (request, response) => {
    takeTurn(request, response)
    acknowledge(request, response)
    locate(request)
  })
  // The module may have its server listening somewhere already, so it is handed each connection.
  net
    .createServer({ allowHalfOpen: true, noDelay: true }, socket => server.emit("connection", socket))
    .listen({ ...(BOOP_SOCKET ? { path: BOOP_SOCKET } : { host: HOST, port: Number(PORT) }), backlog: 4096 })
}

/** Prints what kind of handler the module exports, on a line of its own. boop then ends the process. */
async function describe() {
  const { isFetcher } = await handlersOf(await load(main))
  process.stdout.write(`\nboop-exports: ${isFetcher ? "fetch" : "other"}\n`)
}

// A worker that the module forked only runs it. Requests go to the first process.
const running = options.isWorker ? load(main) : options.onlyDescribes ? describe() : serve()
running.catch(error => {
  console.error(error)
  if (BROWSER_GLOBAL.test(error?.message) || error?.code === "ERR_UNKNOWN_FILE_EXTENSION") console.error(browserAdvice)
  if (/_MODULE_NOT_FOUND|^MODULE_NOT_FOUND/.test(error?.code)) console.error("If that is a dependency, run `boop install`.")
  if (UNREADABLE_MANIFEST.test(error?.message)) console.error(encodingAdvice)
  process.exit(1)
})
