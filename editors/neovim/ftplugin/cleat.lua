vim.bo.commentstring = "-- %s"
vim.bo.omnifunc = "v:lua.vim.lsp.omnifunc"

-- One server for all files, so that it sees the unsaved text of imports.
if not (vim.g.cleat_client and vim.lsp.get_client_by_id(vim.g.cleat_client)) then
  local start = vim.lsp.start or vim.lsp.start_client
  vim.g.cleat_client = start({ name = "cleat", cmd = { vim.g.cleat_command or "cleat", "lsp" } })
end
if vim.g.cleat_client then
  vim.lsp.buf_attach_client(0, vim.g.cleat_client)
end

for keys, action in pairs({ K = "hover", gd = "definition", gO = "document_symbol" }) do
  vim.keymap.set("n", keys, vim.lsp.buf[action], { buffer = true })
end
