ripgd_layer(solver)
target_link_libraries(ripgd_solver PUBLIC m Threads::Threads)
