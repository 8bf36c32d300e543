scatterloc_add_layer(scene scatterloc_common Eigen3::Eigen)

scatterloc_add_layer(estimate scatterloc_scene scatterloc_cpu)

scatterloc_add_layer(locate scatterloc_estimate)

scatterloc_add_layer(report scatterloc_locate)
