let words = [|"the "; "quick "; "brown "; "fox "; "jumps "; "over "; "lazy "; "dog "; "and "; "runs.\n"|]
let text seed =
  let out = Buffer.create 16 and state = ref seed in
  for _ = 1 to 20000 do
    state := (!state * 48271 + 11) mod 2147483647;
    Buffer.add_string out words.(!state mod 10)
  done;
  Buffer.contents out
let compress s =
  let table = Hashtbl.create 16 and codes = ref [] and current = ref (Char.code s.[0]) in
  for i = 1 to String.length s - 1 do
    let c = Char.code s.[i] in
    match Hashtbl.find_opt table (!current, c) with
    | Some longer -> current := longer
    | None ->
      codes := !current :: !codes;
      Hashtbl.add table (!current, c) (256 + Hashtbl.length table);
      current := c
  done;
  List.rev (!current :: !codes)
let expand codes =
  let table = Array.make (256 + List.length codes) "" and out = Buffer.create 16 in
  let step (previous, next) number =
    let entry = if number < next then table.(number) else previous ^ String.sub previous 0 1 in
    Buffer.add_string out entry;
    if previous = "" then (entry, next) else (table.(next) <- previous ^ String.sub entry 0 1; (entry, next + 1)) in
  for c = 0 to 255 do table.(c) <- String.make 1 (Char.chr c) done;
  ignore (List.fold_left step ("", 256) codes);
  Buffer.contents out
let () =
  let total = ref 0 in
  for seed = 1 to int_of_string Sys.argv.(1) do
    let s = text seed in
    let codes = compress s in
    if expand codes = s then total := !total + List.length codes else failwith "the text has changed"
  done;
  Printf.printf "%d\n" !total
