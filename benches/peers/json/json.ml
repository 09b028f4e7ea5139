type json = Null | Number of int | Text of string | Array of json list | Object of (string * json) list
type 'a reply = Failed | Parsed of 'a * int

(* Keeps a combinator from taking the text too, so that each parser is a closure of its own. *)
let parser (p : string -> int -> 'a reply) = Sys.opaque_identity p

let satisfy wanted = parser (fun text at ->
  if at < String.length text && wanted (Char.code text.[at]) then Parsed (Char.code text.[at], at + 1) else Failed)
let byte (wanted : int) = satisfy (fun found -> found = wanted)
let succeed value = parser (fun _ at -> Parsed (value, at))
let bind first rest = parser (fun text at -> match first text at with Failed -> Failed | Parsed (value, at) -> rest value text at)
let map f p = bind p (fun value -> succeed (f value))
let after first second = bind first (fun _ -> second)
let before first second = bind first (fun value -> map (fun _ -> value) second)
let either first second = parser (fun text at -> match first text at with Failed -> second text at | parsed -> parsed)
let rec many p text at =
  match p text at with
  | Failed -> Parsed ([], at)
  | Parsed (first, at) -> (match many p text at with Parsed (rest, at) -> Parsed (first :: rest, at) | Failed -> Failed)
let separated p = either (bind p (fun first -> map (fun rest -> first :: rest) (many (after (byte 44) p)))) (succeed [])

let rec decimal total = function [] -> total | digit :: rest -> decimal (total * 10 + digit - 48) rest
let digit = satisfy (fun found -> found >= 48 && found <= 57)
let number = bind digit (fun first -> map (fun rest -> Number (decimal 0 (first :: rest))) (many digit))
let letters = many (satisfy (fun found -> found <> 34))
let quoted = after (byte 34) (before (fun text from ->
  match letters text from with Parsed (_, upto) -> Parsed (String.sub text from (upto - from), upto) | Failed -> Failed) (byte 34))
let null = map (fun _ -> Null) (after (byte 110) (after (byte 117) (after (byte 108) (byte 108))))
let atom = either number (either (map (fun text -> Text text) quoted) null)

let rec value text at = either atom (either array obj) text at
and array text at = map (fun items -> Array items) (after (byte 91) (before (separated value) (byte 93))) text at
and member text at = bind quoted (fun key -> map (fun item -> (key, item)) (after (byte 58) value)) text at
and obj text at = map (fun members -> Object members) (after (byte 123) (before (separated member) (byte 125))) text at

let rec document depth seed =
  if depth = 0 then (match seed mod 3 with 0 -> "null" | 1 -> string_of_int (seed * 7919) | _ -> "\"item" ^ string_of_int seed ^ "\"")
  else if depth mod 2 = 0 then
    "[" ^ document (depth - 1) (3 * seed) ^ "," ^ document (depth - 1) (3 * seed + 1) ^ "," ^ document (depth - 1) (3 * seed + 2) ^ "]"
  else "{\"left\":" ^ document (depth - 1) (2 * seed) ^ ",\"right\":" ^ document (depth - 1) (2 * seed + 1) ^ "}"

let rec digest total = function
  | Null -> total + 1
  | Number n -> (total * 31 + n) mod 1000000007
  | Text text -> total + String.length text
  | Array [] | Object [] -> total
  | Array (item :: rest) -> digest (digest total item) (Array rest)
  | Object ((key, item) :: rest) -> digest (digest (if key = "left" then total + 2 else total) item) (Object rest)

let text = document 7 1
let rec rounds n total =
  if n = 0 then total else match value text 0 with Parsed (json, _) -> rounds (n - 1) (digest total json) | Failed -> assert false

let () = Printf.printf "%d\n" (rounds (int_of_string Sys.argv.(1)) 0)
