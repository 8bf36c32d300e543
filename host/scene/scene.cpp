#include "host/scene/scene.hpp"

namespace scatterloc {

std::vector<Surface> paper_surfaces() {
  return {{.name = "facade", .center = {10, 10, 5}, .normal = {0, -1, 0}, .size_m = {20, 10}},
          {.name = "ground", .center = {10, 0, 0}, .normal = {0, 0, 1}, .size_m = {20, 20}}};
}

}  // namespace scatterloc
