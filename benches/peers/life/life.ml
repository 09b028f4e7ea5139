module S = Set.Make (struct type t = int * int let compare = compare end)
let neighbours (x, y) =
  [x - 1, y - 1; x - 1, y; x - 1, y + 1; x, y - 1; x, y + 1; x + 1, y - 1; x + 1, y; x + 1, y + 1]
let next alive =
  let near = S.fold (fun cell all -> List.fold_left (fun all it -> S.add it all) all (neighbours cell)) alive S.empty in
  let lives cell = match List.length (List.filter (fun it -> S.mem it alive) (neighbours cell)) with
    | 3 -> true
    | 2 -> S.mem cell alive
    | _ -> false in
  S.filter lives near
let rec after n alive = if n = 0 then alive else after (n - 1) (next alive)
let () = Printf.printf "%d\n" (S.cardinal (after (int_of_string Sys.argv.(1)) (S.of_list [1, 0; 2, 0; 0, 1; 1, 1; 1, 2])))
