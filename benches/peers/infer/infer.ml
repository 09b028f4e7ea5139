type term = Var of int | Num | Lam of term | App of term * term | Pair of term * term | First of term | If of term * term * term
type ty = Unknown of int | Int | Arrow of ty * ty | Product of ty * ty
type table = Empty | Entry of table * int * ty * table
exception Clash

let scatter key = key * 40503 mod 65536

let rec find (key : int) = function
  | Empty -> None
  | Entry (left, here, ty, right) -> if key < here then find key left else if key > here then find key right else Some ty

let rec insert (key : int) ty = function
  | Empty -> Entry (Empty, key, ty, Empty)
  | Entry (left, here, old, right) ->
    if key < here then Entry (insert key ty left, here, old, right) else Entry (left, here, old, insert key ty right)

let rec resolve table ty =
  match ty with
  | Unknown id -> (match find (scatter id) table with Some other -> resolve table other | None -> ty)
  | _ -> ty

let rec occurs table id ty =
  match resolve table ty with
  | Unknown other -> id = other
  | Int -> false
  | Arrow (a, b) | Product (a, b) -> occurs table id a || occurs table id b

let assign table id ty = if occurs table id ty then raise_notrace Clash else insert (scatter id) ty table

let rec unify table a b =
  match (resolve table a, resolve table b) with
  | Unknown x, Unknown y -> if x = y then table else insert (scatter x) (Unknown y) table
  | Unknown x, other | other, Unknown x -> assign table x other
  | Int, Int -> table
  | Arrow (a, b), Arrow (c, d) | Product (a, b), Product (c, d) -> unify (unify table a c) b d
  | _ -> raise_notrace Clash

let attempt (table, next, clashes) a b = try (unify table a b, next, clashes) with Clash -> (table, next, clashes + 1)
let fresh (table, next, clashes) = (Unknown next, (table, next + 1, clashes))
let rec nth index = function [] -> Int | ty :: rest -> if index = 0 then ty else nth (index - 1) rest

let rec infer scope state = function
  | Var index -> (nth index scope, state)
  | Num -> (Int, state)
  | Lam body ->
    let argument, state = fresh state in
    let result, state = infer (argument :: scope) state body in
    (Arrow (argument, result), state)
  | App (f, a) ->
    let func, state = infer scope state f in
    let argument, state = infer scope state a in
    let result, state = fresh state in
    (result, attempt state func (Arrow (argument, result)))
  | Pair (a, b) ->
    let first, state = infer scope state a in
    let second, state = infer scope state b in
    (Product (first, second), state)
  | First p ->
    let pair, state = infer scope state p in
    let first, state = fresh state in
    let second, state = fresh state in
    (first, attempt state pair (Product (first, second)))
  | If (c, a, b) ->
    let condition, state = infer scope state c in
    let yes, state = infer scope (attempt state condition Int) a in
    let no, state = infer scope state b in
    (yes, attempt state yes no)

let rec generate depth previous =
  let seed = previous * 48271 mod 2147483647 in
  if depth = 0 then ((if seed mod 5 = 0 then Num else Var (seed mod 4)), seed)
  else
    let a, later = generate (depth - 1) seed in
    match seed mod 7 with
    | 0 -> (First a, later)
    | 1 -> let b, later = generate (depth - 1) later in (Pair (a, b), later)
    | 2 -> let b, later = generate (depth - 1) later in (App (Lam a, b), later)
    | 3 -> let b, later = generate (depth - 1) later in (App (a, b), later)
    | 4 -> let b, later = generate (depth - 1) later in (If (Var 0, a, b), later)
    | _ -> (Lam a, later)

let rec size table ty =
  match resolve table ty with
  | Arrow (a, b) -> 1 + size table a + size table b
  | Product (a, b) -> 2 + size table a + size table b
  | _ -> 1

let rec rounds n seed total =
  if n = 0 then total
  else
    let term, seed = generate 9 seed in
    let ty, (table, unknowns, clashes) = infer [] (Empty, 0, 0) term in
    rounds (n - 1) seed (total + size table ty + unknowns + 3 * clashes)

let () = Printf.printf "%d\n" (rounds (int_of_string Sys.argv.(1)) 1 0)
