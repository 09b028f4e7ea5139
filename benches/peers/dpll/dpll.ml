exception Conflict

let rec exists_in wanted = function [] -> false | x :: rest -> wanted x || exists_in wanted rest
let rec filter keep = function [] -> [] | x :: rest -> if keep x then x :: filter keep rest else filter keep rest
let rec map f = function [] -> [] | x :: rest -> let y = f x in y :: map f rest
let rec fold f total = function [] -> total | x :: rest -> fold f (f total x) rest

let assume (literal : int) clauses =
  map (fun clause -> match filter (fun other -> other <> -literal) clause with [] -> raise_notrace Conflict | shorter -> shorter)
    (filter (fun clause -> not (exists_in (fun other -> other = literal) clause)) clauses)

let length xs = fold (fun total _ -> total + 1) 0 xs

let shortest clauses =
  fold (fun best clause ->
    match clause with
    | first :: _ -> let size = length clause in if size < fst best then (size, first) else best
    | [] -> best) (4, 0) clauses

let rec solve clauses chosen =
  match shortest clauses with
  | 4, _ -> chosen
  | 1, literal -> solve (assume literal clauses) (literal :: chosen)
  | _, literal ->
    (try solve (assume literal clauses) (literal :: chosen) with Conflict -> solve (assume (-literal) clauses) (-literal :: chosen))

let next seed = seed * 48271 mod 2147483647
let literal seed = if seed mod 2 = 0 then seed / 2 mod 40 + 1 else -(seed / 2 mod 40) - 1

let rec problem count seed clauses =
  if count = 0 then (clauses, seed)
  else let a = next seed in let b = next a in let c = next b in problem (count - 1) c ([literal a; literal b; literal c] :: clauses)

let rec rounds n seed total =
  if n = 0 then total
  else
    let clauses, seed = problem 170 seed [] in
    rounds (n - 1) seed (total + (try fold (fun sum literal -> sum + literal * literal) 0 (solve clauses []) with Conflict -> 1))

let () = Printf.printf "%d\n" (rounds (int_of_string Sys.argv.(1)) 1 0)
