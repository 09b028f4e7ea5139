type regex = Never | Empty | Byte of char | Then of regex * regex | Or of regex * regex | Star of regex
let sequence a b = match a, b with Never, _ | _, Never -> Never | Empty, r | r, Empty -> r | _ -> Then (a, b)
let either a b = match a, b with Never, r | r, Never -> r | _ -> if a = b then a else Or (a, b)
let rec accepts = function
  | Never | Byte _ -> false
  | Empty | Star _ -> true
  | Then (a, b) -> accepts a && accepts b
  | Or (a, b) -> accepts a || accepts b
let rec derive c r = match r with
  | Never | Empty -> Never
  | Byte d -> if c = d then Empty else Never
  | Then (a, b) -> let first = sequence (derive c a) b in if accepts a then either first (derive c b) else first
  | Or (a, b) -> either (derive c a) (derive c b)
  | Star a -> sequence (derive c a) r
let any = Or (Byte '0', Byte '1')
let pattern = List.fold_right sequence [Star any; Byte '1'; any; any; Byte '0'; Star (Then (any, any))] Empty
let rec binary n = if n = 0 then "" else binary (n / 2) ^ string_of_int (n mod 2)
let matches n = accepts (String.fold_left (fun r c -> derive c r) pattern (binary (n * 7919)))
let () = Printf.printf "%d\n" (List.length (List.filter matches (List.init (int_of_string Sys.argv.(1)) succ)))
