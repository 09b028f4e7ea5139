//! The kinds of token, and how each is spelled.

macro_rules! tokens {
    (classes { $($class:ident $description:literal)* }
     keywords { $($keyword:ident $word:literal)* }
     signs { $($sign:ident $spelling:literal)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Token { $($class,)* $($keyword,)* $($sign,)* }

        impl Token {
            pub fn keyword(word: &str) -> Option<Self> {
                match word { $($word => Some(Self::$keyword),)* _ => None }
            }

            pub fn is_keyword(self) -> bool {
                matches!(self, $(Self::$keyword)|*)
            }

            /// What a message calls the token.
            pub fn description(self) -> &'static str {
                match self {
                    $(Self::$class => $description,)*
                    $(Self::$keyword => concat!("`", $word, "`"),)*
                    $(Self::$sign => concat!("`", $spelling, "`"),)*
                }
            }
        }
    };
}

tokens! {
    classes {
        Var "a variable" Upper "a capitalised name" Name "a name such as `#X`" Integer "an integer" String "a string"
        Float "a float"
        Character "a character"
        Interpolated "a string"
        QualifiedVar "a name in a module"
        Invalid "something that is no token"
        Eof "the end of the input"
    }
    keywords {
        And "and" As "as" Catch "catch" Channel "channel" Code "code" Else "else" End "end" Error "error"
        Exists "exists" False "false" Forall "forall" Fun "fun" If "if" Import "import" In "in" Lazy "lazy" Let "let"
        Link "link" Mark "mark" Marshal "marshal" Match "match" New "new" Not "not" Of "of" Orelse "orelse"
        Pack "pack" Pragma "pragma" Rebinding "rebinding" Rec "rec" Recv "recv" Rename "rename" Send "send"
        Then "then" Thread "thread" True "true" Try "try" Type "type" Typecase "typecase" Unbind "unbind"
        Unmarshal "unmarshal" Unpack "unpack" Update "update" With "with"
    }
    signs {
        LeftParen "(" RightParen ")" LeftBracket "[" RightBracket "]" LeftArray "[|" RightArray "|]" LeftBrace "{" RightBrace "}"
        Comma "," Semicolon ";" Colon ":" Assign ":=" Equals "=" FatArrow "=>" Arrow "->" Bar "|" At "@" Bang "!"
        Dot "." DotDot ".." DotBracket ".[" Caret "^" Ampersand "&"
        Supply "|>" Override "<|" OrOr "||" AndAnd "&&" EqualEqual "==" NotEqual "!=" Less "<" LessEqual "<="
        Greater ">" GreaterEqual ">=" Cons "::" Concat "++" Plus "+" Minus "-" Star "*" Slash "/" Percent "%"
    }
}
