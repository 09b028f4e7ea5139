// @ts-check
const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @param {vscode.ExtensionContext} context */
exports.activate = async (context) => {
  const server = { command: vscode.workspace.getConfiguration("cleat").get("command", "cleat"), args: ["lsp"] };
  const client = new LanguageClient("cleat", "Cleat", server, { documentSelector: [{ language: "cleat" }] });
  context.subscriptions.push(client);
  await client.start();
};
