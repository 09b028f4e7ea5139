(* peer (send | recv) SOCKET COUNT. Marshal loads a closure only into the same binary, so one program
   plays both parts. It cannot rebind, so the receiver passes its bias as an argument. *)
type job = int -> int -> int

let address = Unix.ADDR_UNIX Sys.argv.(2)
let count = int_of_string Sys.argv.(3)
let socket = Unix.socket Unix.PF_UNIX Unix.SOCK_STREAM 0

let rec connect () =
  try Unix.connect socket address with Unix.Unix_error _ -> Unix.sleepf 0.005; connect ()

(* Like Cleat's send, each message is handed to the system before the next is made. *)
let send () =
  connect ();
  let out = Unix.out_channel_of_descr socket in
  for n = count downto 1 do
    Marshal.to_channel out (fun bias total -> (total * 31 + n + bias) mod 1000003 : job) [Marshal.Closures];
    flush out
  done

let receive () =
  Unix.bind socket address;
  Unix.listen socket 1;
  let input = Unix.in_channel_of_descr (fst (Unix.accept socket)) in
  let total = ref 1 in
  for _ = 1 to count do
    total := (Marshal.from_channel input : job) 5 !total
  done;
  Printf.printf "%d\n" !total

let () = if Sys.argv.(1) = "send" then send () else receive ()
