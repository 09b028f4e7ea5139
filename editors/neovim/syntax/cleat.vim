if exists("b:current_syntax")
  finish
endif

syntax iskeyword @,48-57,_,39
syntax keyword cleatKeyword and as catch channel code else end error exists forall fun if import in lazy let link mark
syntax keyword cleatKeyword marshal match new not of orelse pack pragma rebinding rec recv rename send then thread try type typecase unbind unmarshal unpack update with
" These are special only in a loop.
syntax match cleatKeyword /\<for\ze\s\+\k\+\s*=\|\<\%(to\|downto\|do\)\>\%(\<for\>.*\)\@<=/
syntax keyword cleatBoolean true false
syntax match cleatConstructor /\<\u\k*/
syntax match cleatMember /\<\u\k*\.\k\+/
syntax match cleatName /#\k\+/
syntax match cleatNumber /\<\d[0-9_]*\%(\.\d[0-9_]*\%([eE][-+]\?\d\+\)\?\)\?/
syntax match cleatCharacter /\k\@<!'\%([^\\']\|\\x\x\x\|\\.\)'/
syntax match cleatEscape /\\\%(x\x\x\|[ntr\\"]\)/ contained
syntax region cleatBrackets start=/(/ end=/)/ transparent contains=TOP
syntax region cleatInsert matchgroup=cleatEscape start=/\\(/ end=/)/ contained contains=TOP
syntax region cleatString start=/"/ end=/"\|$/ contains=cleatEscape,cleatInsert
syntax match cleatComment /--.*\|\%^#!.*/ contains=@Spell

highlight default link cleatKeyword Keyword
highlight default link cleatBoolean Boolean
highlight default link cleatConstructor Type
highlight default link cleatMember Identifier
highlight default link cleatName Special
highlight default link cleatNumber Number
highlight default link cleatCharacter Character
highlight default link cleatEscape SpecialChar
highlight default link cleatString String
highlight default link cleatComment Comment

let b:current_syntax = "cleat"
