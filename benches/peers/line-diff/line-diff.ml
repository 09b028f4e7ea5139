let file seed = Array.init 1000 (fun i -> "line " ^ string_of_int ((i * seed + i * i / 7) mod 53) ^ " of the file")
let common (old : string array) changed =
  let rows = Array.length old and columns = Array.length changed in
  let best = Array.make_matrix (rows + 1) (columns + 1) 0 in
  let rec walk i j =
    if i = rows || j = columns then []
    else if old.(i) = changed.(j) then old.(i) :: walk (i + 1) (j + 1)
    else if best.(i + 1).(j) >= best.(i).(j + 1) then walk (i + 1) j
    else walk i (j + 1) in
  for i = rows - 1 downto 0 do
    for j = columns - 1 downto 0 do
      best.(i).(j) <-
        if old.(i) = changed.(j) then best.(i + 1).(j + 1) + 1 else Int.max best.(i + 1).(j) best.(i).(j + 1)
    done
  done;
  walk 0 0
let sizes = List.init (int_of_string Sys.argv.(1)) (fun n -> List.length (common (file n) (file (n + 3))))
let () = Printf.printf "%d\n" (List.fold_left Int.add 0 sizes)
