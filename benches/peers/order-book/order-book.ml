module M = Map.Make (Int)
type side = Buy | Sell
type order = {side : side; price : int; size : int}
type book = {bids : int list M.t; asks : int list M.t; traded : int}
let rest {price; size} orders = M.update price (fun sizes -> Some (size :: Option.value sizes ~default:[])) orders
let rec place book order =
  let other = if order.side = Buy then book.asks else book.bids in
  match if order.side = Buy then M.min_binding_opt other else M.max_binding_opt other with
  | _ when order.size = 0 -> book
  | Some (price, first :: later) when (if order.side = Buy then price <= order.price else price >= order.price) ->
    let amount = Int.min first order.size in
    let left = if first > amount then first - amount :: later else later in
    let other = match left with [] -> M.remove price other | _ -> M.add price left other in
    let book = if order.side = Buy then {book with asks = other} else {book with bids = other} in
    place {book with traded = book.traded + amount * price} {order with size = order.size - amount}
  | _ -> if order.side = Buy then {book with bids = rest order book.bids} else {book with asks = rest order book.asks}
let rec trade n seed book =
  if n = 0 then book.traded
  else
    let order = {side = if seed mod 2 = 0 then Buy else Sell; price = 900 + seed / 2 mod 200; size = 1 + seed / 400 mod 50} in
    trade (n - 1) (seed * 48271 mod 2147483647) (place book order)
let () = Printf.printf "%d\n" (trade (int_of_string Sys.argv.(1)) 1 {bids = M.empty; asks = M.empty; traded = 0})
