autocmd BufNewFile,BufRead *.cleat setfiletype cleat
