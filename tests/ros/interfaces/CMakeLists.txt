# Builds one package of interfaces. install.sh gives it its name, and a package.xml.
cmake_minimum_required(VERSION 3.12)
project(${PACKAGE})
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
file(GLOB definitions RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} msg/* action/*)
rosidl_generate_interfaces(${PROJECT_NAME} ${definitions} DEPENDENCIES geometry_msgs)
ament_package()
